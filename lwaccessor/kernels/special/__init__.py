"""Special functions as vector code: log, exp and both branches of W."""
