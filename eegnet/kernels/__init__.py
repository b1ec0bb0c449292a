"""Inner loops in C, built when first needed. Each has a plain form in torch to fall back on."""
