"""The formats of recordings. Each reader gives a `Header`, through which the rest is read."""
