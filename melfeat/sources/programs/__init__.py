"""The programs of the usual pipes. Each reader turns a program's arguments into transforms."""
