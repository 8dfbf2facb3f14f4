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

// newTransport returns a transport that is used without an http.Client, so redirects are not followed.
// It has no Proxy, because a proxy would connect to the target without the check for private addresses.
func newTransport(allowPrivate bool) *http.Transport {
	dialer := &net.Dialer{Control: refusePrivate}
	if allowPrivate {
		dialer.Control = nil
	}
	return &http.Transport{
		DialContext:            dialer.DialContext,
		TLSHandshakeTimeout:    sendTimeout,
		MaxResponseHeaderBytes: 64 << 10,
		DisableCompression:     true,
		MaxIdleConns:           maxWorkers,
		MaxIdleConnsPerHost:    batchSize,
		IdleConnTimeout:        30 * time.Second,
	}
}

// outcome is the result of an attempt, with the pause that the receiver asked for.
type outcome struct {
	models.Attempt
	pause time.Duration
}

func (d *Dispatcher) send(ctx context.Context, endpoint *models.Endpoint, delivery *models.Delivery) (result outcome) {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	result.At = d.service.Clock.Now()
	defer func(began time.Time) { result.Took = time.Since(began) }(time.Now())

	request, err := d.signedRequest(ctx, endpoint, delivery, result.At)
	if err != nil {
		result.Problem = "The request could not be signed."
		return result
	}
	response, err := d.transport.RoundTrip(request)
	if err != nil {
		result.Problem = describeFailure(err)
		return result
	}
	// The body is read only so that the connection can be reused. It is not stored, because it could hold anything.
	_, _ = io.CopyN(io.Discard, response.Body, 4<<10)
	_ = response.Body.Close()
	result.Status = response.StatusCode
	result.pause = requestedPause(response, result.At)
	return result
}

func (d *Dispatcher) signedRequest(
	ctx context.Context, endpoint *models.Endpoint, delivery *models.Delivery, now time.Time,
) (*http.Request, error) {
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
		secret, err := d.service.Box.Open(endpoint.ID, sealed[i])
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

// describeFailure returns a fixed text. The error's own text could reveal the operator's network to a customer.
func describeFailure(err error) string {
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

// requestedPause returns how long to send nothing to an overloaded receiver, up to one day.
func requestedPause(response *http.Response, now time.Time) (pause time.Duration) {
	switch response.StatusCode {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusGatewayTimeout:
		pause = retrySchedule[0]
	}
	asked := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(asked, 10, 32); err == nil {
		pause = max(pause, time.Duration(seconds)*time.Second)
	} else if until, err := http.ParseTime(asked); err == nil {
		pause = max(pause, until.Sub(now))
	}
	return min(pause, models.Day)
}
