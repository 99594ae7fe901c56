# A dictionary key that is equal for values that group together.
cpdef object key_of(value)
