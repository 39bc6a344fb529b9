"""If I do nothing, when and where does service fail?"""
