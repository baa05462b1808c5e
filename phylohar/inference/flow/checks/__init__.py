"""What an event must pass, and how far it can be trusted."""
