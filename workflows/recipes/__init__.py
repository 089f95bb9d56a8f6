"""From one scan's files to its mesh or picture: what a command and each job of a batch both do."""
