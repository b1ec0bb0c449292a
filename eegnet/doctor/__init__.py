"""What a bug report needs: this installation, and how each part fares on a device.

Start with `check_all` in `checks.py`. `installation.py` lists versions and devices, `comparing.py`
holds a device's results against the CPU's, and `outcomes.py` words the results.
"""
