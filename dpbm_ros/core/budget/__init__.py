"""Budgets Σ_i A_i x_i ≤, = or ≥ b, which robots meet by agreeing on prices."""
