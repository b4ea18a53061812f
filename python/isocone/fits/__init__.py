"""Least-squares fits under a restriction."""
