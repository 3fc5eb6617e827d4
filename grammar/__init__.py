"""The grammar of the .rt language, shipped as data."""
