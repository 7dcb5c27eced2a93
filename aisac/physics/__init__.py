"""Channels, the one evaluator of SINRs and throughput, and propulsion energy."""
