"""What does a table of market data say?"""
