"""Where and in what format is it kept?"""
