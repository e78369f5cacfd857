"""Every option, declared once. These modules load no heavy library, so that help is quick."""
