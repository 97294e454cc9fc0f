"""Which rows does a config describe?"""
