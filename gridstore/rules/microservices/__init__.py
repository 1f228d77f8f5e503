"""The microservices that need only the grid, by family."""
