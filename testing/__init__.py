"""The pytest plug-in. It uses only the names that users can use."""
