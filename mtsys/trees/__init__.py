"""Target trees and word classes: parsing, binarising, and projecting spans through word links."""
