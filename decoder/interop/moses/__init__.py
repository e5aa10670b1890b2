"""Moses chart models: rule tables, moses.ini, and a decoder that follows their conventions."""
