"""Strong epidemics, R0 ≫ 1: a fast logistic rise, and then a decline as the period's survival.

After Fowler & Hollingsworth (2015), section 4.
"""
