"""Other people's methods, and how they are run beside Tomosurf's own.

kinds         what each kind of method takes and gives
method        `Method`, and sweeps of its parameters
importing     a function named as "module:function" or "file.py:function"
commands      an external program as a function
own           Tomosurf's methods in the same form, so that their options can be swept
specs         from what a caller lists in `methods=` to names and `Method`s
adapters      calling a method with the harness's inputs, and checking its result
failures      what a row says of an error
entrants      the methods of a run, made ready to be sent to its workers
fingerprints  whether a method is still the one whose cases were kept
host          running a method in another process, with a time limit
serving       that other process
under_test    the methods of one job, as the experiments call them
"""
