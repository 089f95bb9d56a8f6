"""What pytest loads as it starts."""
