"""Tables, sensor logs and recordings, read as people save them."""
