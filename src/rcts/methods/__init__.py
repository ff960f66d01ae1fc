"""The test methods. Each has its keys, plan, checks, run and reduction, behind `interface.Method`."""
