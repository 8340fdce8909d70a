"""The offline side of spallcast. Its public interface is the `spallcast` command."""
