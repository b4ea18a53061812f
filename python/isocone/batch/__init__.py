"""Many studies of one question: screens, power and sample size."""
