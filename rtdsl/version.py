"""The version, apart from the package's front so that any layer can read it."""

VERSION = "0.4.0"
