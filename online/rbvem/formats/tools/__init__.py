"""What the readers and writers share: text, numbers, lists, cell shapes and limits."""
