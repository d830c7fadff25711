"""The Faust app that hosts a worker and holds its place in the group."""
