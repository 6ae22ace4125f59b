"""Result files, ParaView files, figures and the report."""
