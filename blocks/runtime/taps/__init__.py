"""Getting a stream's frames: into arrays and files, or live from another program."""
