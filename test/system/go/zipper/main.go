// Command zipper packs the working directory with archive/zip, and writes the archive to the path in its argument.
package main

import (
	"archive/zip"
	"flag"
	"io/fs"
	"log"
	"os"
)

func main() {
	modes := flag.Bool("modes", true, "store Unix modes")
	flag.Parse()
	out, err := os.Create(flag.Arg(0))
	check(err)
	archive := zip.NewWriter(out)
	check(fs.WalkDir(os.DirFS("."), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			add(archive, name, entry, *modes)
		}
		return err
	}))
	check(archive.Close())
	check(out.Close())
}

func add(archive *zip.Writer, name string, entry fs.DirEntry, modes bool) {
	info, err := entry.Info()
	check(err)
	header := &zip.FileHeader{Name: name, Method: zip.Deflate}
	if modes {
		header.SetMode(info.Mode())
	}
	writer, err := archive.CreateHeader(header)
	check(err)
	_, err = writer.Write(contentOf(name, info))
	check(err)
}

func contentOf(name string, info fs.FileInfo) []byte {
	if info.Mode()&fs.ModeSymlink != 0 {
		target, err := os.Readlink(name)
		check(err)
		return []byte(target)
	}
	content, err := os.ReadFile(name)
	check(err)
	return content
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
