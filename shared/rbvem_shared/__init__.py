"""What the online package and the offline engine must agree on. Not a public API."""
