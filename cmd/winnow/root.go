package main

import (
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
	root.SetFlagErrorFunc(flagError)

	addGroup(root, "Read and write:", []*cobra.Command{
		newPutCommand(c),
		newGetCommand(c),
		newDeleteCommand(c),
		newScanCommand(c),
		newImportCommand(c),
		newExportCommand(c),
	})
	addGroup(root, "Inspect:", []*cobra.Command{
		newExplainCommand(c),
		newStatsCommand(c),
		newDumpCommand(c),
		newExploreCommand(c),
	})
	addGroup(root, "Maintain:", []*cobra.Command{
		newVerifyCommand(c),
		newRepairCommand(c),
		newCompactCommand(c),
		newBackupCommand(c),
	})
	addGroup(root, "Filters and what they save:", []*cobra.Command{
		newBenchCommand(c),
		newFilterCommand(c),
	})
	addBuiltins(root)
	useDecimalCounts(root)
	return root
}

// addBuiltins adds cobra's help and completion commands, which left to
// themselves answer a mistyped name with some help and success.
func addBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			asMenu(cmd)
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				found, rest, err := root.Find(topic)
				if err == nil && len(rest) > 0 {
					return unknownCommand(found, rest[0])
				}
				return err
			}
		}
	}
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
