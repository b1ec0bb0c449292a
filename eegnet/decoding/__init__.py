"""From probabilities to smoother probabilities, and to events."""
