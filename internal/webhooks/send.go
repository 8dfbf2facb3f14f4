package webhooks

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"keyward/models"
)

const sendTimeout = 15 * time.Second

// newTransport is used without a client, so no redirect is followed. It has no Proxy, which would dial unchecked.
func newTransport(allowPrivate bool) *http.Transport {
	dialer := &net.Dialer{Control: refusePrivate}
	if allowPrivate {
		dialer.Control = nil
	}
	return &http.Transport{
		DialContext: dialer.DialContext, TLSHandshakeTimeout: sendTimeout, MaxResponseHeaderBytes: 64 << 10, DisableCompression: true,
		MaxIdleConns: mostWorkers, MaxIdleConnsPerHost: sentTogether, IdleConnTimeout: 30 * time.Second,
	}
}

// outcome is an attempt, and how long its receiver asked to be left alone.
type outcome struct {
	models.Attempt
	pause time.Duration
}

func (c *Dispatcher) send(ctx context.Context, endpoint *models.Endpoint, delivery *models.Delivery) (result outcome) {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	result.At = c.service.Clock.Now()
	defer func(began time.Time) { result.Took = time.Since(began) }(time.Now())

	request, err := c.signedRequest(ctx, endpoint, delivery, result.At)
	if err != nil {
		result.Problem = "The request could not be signed."
		return result
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		result.Problem = explain(err)
		return result
	}
	// The body is read only to keep the connection. It is not stored: it could hold anything.
	_, _ = io.CopyN(io.Discard, response.Body, 4<<10)
	_ = response.Body.Close()
	result.Status, result.pause = response.StatusCode, pauseIn(response, result.At)
	return result
}

func (c *Dispatcher) signedRequest(ctx context.Context, endpoint *models.Endpoint, delivery *models.Delivery, now time.Time) (*http.Request, error) {
	// This is decided for each attempt, because the URL may have changed since the event was stored.
	if endpoint.HidesPayments {
		if err := hidePaymentDetails(delivery); err != nil {
			return nil, err
		}
	}
	sealed := [][]byte{endpoint.Secret}
	if endpoint.InGrace(now) {
		sealed = append(sealed, endpoint.PreviousSecret)
	}
	signatures := make([]string, len(sealed))
	for i := range sealed {
		secret, err := c.service.Box.Open(endpoint.ID, sealed[i])
		if err != nil {
			return nil, err
		}
		signer, err := standardwebhooks.NewWebhook(secret)
		if err != nil {
			return nil, err
		}
		if signatures[i], err = signer.Sign(delivery.ID, now, []byte(delivery.Body)); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint.URL, strings.NewReader(delivery.Body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Keyward")
	request.Header.Set(standardwebhooks.HeaderWebhookID, delivery.ID)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, strings.Join(signatures, " "))
	return request, nil
}

// explain has fixed words, since an error's own could tell a customer about the operator's network.
func explain(err error) string {
	_, unknownName := errors.AsType[*net.DNSError](err)
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	network, isNetwork := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, errPrivate):
		return "The URL leads to a private address, so nothing was sent."
	case unknownName:
		return "The host's name was not found."
	case badCertificate:
		return "The TLS certificate is not valid for this host."
	case errors.Is(err, context.DeadlineExceeded):
		return "No answer came within " + models.Plural(int64(sendTimeout.Seconds()), "second") + "."
	case isNetwork && network.Op == "dial":
		return "The host took no connection."
	default:
		return "The connection ended without an HTTP answer."
	}
}

func pauseIn(response *http.Response, now time.Time) (pause time.Duration) {
	switch response.StatusCode {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusGatewayTimeout:
		pause = schedule[0]
	}
	asked := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(asked, 10, 32); err == nil {
		pause = max(pause, time.Duration(seconds)*time.Second)
	} else if until, err := http.ParseTime(asked); err == nil {
		pause = max(pause, until.Sub(now))
	}
	return min(pause, models.Day)
}
