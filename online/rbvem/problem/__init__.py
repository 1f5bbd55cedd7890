"""What all equations share: conditions, null spaces, reactions, time steps and eigenmodes."""
