"""How does the market move?"""
