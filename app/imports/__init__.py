"""Reading people's files into series. `reader.read_file` needs no server."""
