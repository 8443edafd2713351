"""One module for each rule of the workflow: files in, a call to the library, files out."""
