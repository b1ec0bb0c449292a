"""The engine that stages fit themselves with: Lightning's trainers, phases and resuming."""
