"""Reading and checking parallel text, trees and word links."""
