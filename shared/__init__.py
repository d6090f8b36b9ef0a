"""What several agents need: the network, the rules they share, and the messages between them."""
