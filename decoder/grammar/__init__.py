"""Synchronous grammars: the rule table, its source trie, and their text and binary forms."""
