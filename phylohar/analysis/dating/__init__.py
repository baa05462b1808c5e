"""When did the species split?"""
