"""Fitting a maximum-entropy prior: a rate for each unit (`rates`), then their density (`density`).

Xiao, Li, Wang, Peng & Huang, "Bayesian Reliability Estimation for Deteriorating Systems with
Limited Samples Using the Maximum Entropy Approach".
"""
