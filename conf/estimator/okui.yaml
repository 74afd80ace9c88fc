# No parameters.
{}
