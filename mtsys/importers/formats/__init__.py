"""A reader for each format of corpus file. Each gives a `Table`."""
