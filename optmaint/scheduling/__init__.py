"""Which component is maintained when, over a finite horizon."""
