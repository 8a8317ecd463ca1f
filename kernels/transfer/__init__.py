"""The solver of y' = A(s) y + f(s) that every structure shares."""
