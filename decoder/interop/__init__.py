"""Reading and writing the files of cdec and Moses, and decoding under their conventions."""
