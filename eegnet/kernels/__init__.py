"""Inner loops in C, built when first needed. Each has a plain form in torch to fall back on.

Start with `compiler`, which builds and calls the sources in ``c/``. Each other module wraps one
kernel, except `seconds`, which wraps the two that compute features.
"""
