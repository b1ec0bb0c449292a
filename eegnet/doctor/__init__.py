"""What a bug report needs: this installation, and how each part fares on a device."""
