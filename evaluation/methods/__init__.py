"""Other people's methods, and how they are run beside Tomosurf's own.

kinds       what each kind of method takes and gives
method      `Method`, and sweeps of its parameters
importing   a function named as "module:function" or "file.py:function"
commands    an external program as a function
own         Tomosurf's methods in the same form, so that their options can be swept
specs       from what a caller lists in `methods=` to names and `Method`s
adapters    calling a method with the harness's inputs, and checking its result
failures    what a row says of an error
"""
