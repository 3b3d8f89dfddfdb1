package main

import (
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"
)

func newRootCommand(c *console) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "winnow",
		Short: "An LSM-tree key-value store whose filters keep reads off the disk",
		Example: `  winnow put ./db greeting hello
  winnow get ./db greeting
  winnow bench`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	asMenu(root)
	root.SetIn(c.in)
	root.SetOut(c.out)
	root.SetErr(c.err)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})

	addGroup(root, "Filters and what they save:", []*cobra.Command{
		newFilterCommand(c),
	})
	return root
}

func addGroup(root *cobra.Command, title string, commands []*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// version returns the module's version, which the go command stamps on a build.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
