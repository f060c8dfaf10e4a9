"""Expands macros. A call becomes a copy of the macro's body, with its arguments put in, and that
syntax is bound in the call's place.

May import the rest of vecdb.binder, and the layers below.
"""
