"""All that keeps the files of earlier releases working. import-linter lists the few places that call it."""
