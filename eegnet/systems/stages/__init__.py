"""The building blocks of systems. A public `Stage` in a file here is `eegnet.systems.NAME`."""
