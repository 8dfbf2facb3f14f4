package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"syscall"
)

// process is a running server that has printed its addresses.
type process struct {
	command                     *exec.Cmd
	url, gatewayURL, metricsURL string
}

var addressLine = regexp.MustCompile(`(running at|gateway at|Metrics are at) (https?://[^\s/]+)`)

func start(command *exec.Cmd) (*process, error) {
	p := &process{command: command}
	command.Stderr = os.Stderr
	output, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return nil, err
	}
	urls := map[string]*string{"running at": &p.url, "gateway at": &p.gatewayURL, "Metrics are at": &p.metricsURL}
	for lines := bufio.NewScanner(output); p.url == "" && lines.Scan(); {
		if found := addressLine.FindStringSubmatch(lines.Text()); found != nil {
			*urls[found[1]] = found[2]
		}
	}
	if p.url == "" {
		return nil, errors.Join(errors.New("a server did not start"), command.Wait())
	}
	go func() { _, _ = io.Copy(io.Discard, output) }()
	return p, nil
}

func (p *process) stop() error {
	return errors.Join(p.command.Process.Signal(syscall.SIGTERM), p.command.Wait())
}

func (p *process) kill() {
	_ = p.command.Process.Kill()
	_ = p.command.Wait()
}

var peakMemory = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakMiB returns the most memory that the process has had resident.
func (p *process) peakMiB() (int, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	if err != nil {
		return 0, err
	}
	found := peakMemory.FindSubmatch(status)
	if found == nil {
		return 0, errors.New("the system does not tell a process's peak memory")
	}
	kiB, err := strconv.Atoi(string(found[1]))
	return kiB >> 10, err
}
