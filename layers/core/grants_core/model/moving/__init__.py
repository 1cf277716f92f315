"""A dump with histories: its rows, and the rules that command and server both hold them to."""
