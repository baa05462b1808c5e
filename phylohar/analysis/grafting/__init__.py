"""What may the dated tree of all the species look like, when only some have been sequenced?"""
