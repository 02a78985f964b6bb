"""A measure LP comes in, and a simpler and scaled one goes out, whose charts undo the changes. Start at steps.py."""
