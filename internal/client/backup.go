package client

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// SaveBackup downloads a backup to a file that only its owner can read. The file
// appears once verify has passed it and it is on disk; until then, and after an
// error, what was at path is untouched.
func (c *Client) SaveBackup(ctx context.Context, path string, overwrite bool, verify func(io.Reader) error) (size int64, err error) {
	if err := checkTarget(path, overwrite); err != nil {
		return 0, err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return 0, fmt.Errorf("%w; make the folder first", err)
	}
	defer dir.Close()
	partial, err := os.CreateTemp(dir.Name(), ".wasaga-backup-*")
	if err != nil {
		return 0, fmt.Errorf("%w; choose a folder that you can write to", err)
	}
	defer os.Remove(partial.Name())
	defer partial.Close()
	if size, err = c.download(ctx, Post("admin", "backup"), partial); err != nil {
		return 0, err
	}
	if err := cmp.Or(verify(bufio.NewReader(io.NewSectionReader(partial, 0, size))), partial.Sync()); err != nil {
		return 0, fmt.Errorf("nothing was saved: %w", err)
	}
	// A link, unlike a rename, fails if a file has appeared meanwhile. Not every file system has links.
	if overwrite || os.Link(partial.Name(), path) != nil {
		if err = checkTarget(path, overwrite); err == nil {
			err = os.Rename(partial.Name(), path)
		}
	}
	return size, cmp.Or(err, dir.Sync())
}

func checkTarget(path string, overwrite bool) error {
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a plain file; give the name of a new one", path)
	case !overwrite:
		return fmt.Errorf("%s exists already; choose another name, or replace it with --force", path)
	}
	return nil
}

// download copies an answer of any size, and gives up only when it stalls.
func (c *Client) download(ctx context.Context, r Request, to io.Writer) (int64, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stalled := time.AfterFunc(answerTimeout, cancel)
	defer stalled.Stop()
	body, err := c.Open(ctx, r)
	if err != nil {
		return 0, err
	}
	defer body.Close()
	size, err := io.Copy(to, watchedReader{body, stalled})
	if err != nil {
		return 0, fmt.Errorf("the backup stopped after %d bytes (%w), and nothing was saved; try again", size, err)
	}
	return size, nil
}

type watchedReader struct {
	io.Reader
	stalled *time.Timer
}

func (r watchedReader) Read(p []byte) (int, error) {
	r.stalled.Reset(answerTimeout)
	return r.Reader.Read(p)
}
