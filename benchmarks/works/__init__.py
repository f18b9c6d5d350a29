"""Each work of peers.py, written for seirkit and for each peer. A way imports only the libraries that it uses."""
