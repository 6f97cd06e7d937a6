"""What every problem and result is made of."""
