"""The tuned method: shortest paths per component, tied together by annealing and by Lagrangian bounds."""
