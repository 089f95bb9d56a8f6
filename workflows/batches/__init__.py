"""`mesh_scans` and `render_scans`: one recipe for many scans, with a table and a contact sheet."""
