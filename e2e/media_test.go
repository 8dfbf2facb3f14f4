package e2e

import (
	"bytes"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"mime/multipart"
	"strings"
	"testing"
)

const uploadPath = "/api/v1/media/upload"

func picture() []byte {
	var file bytes.Buffer
	_ = png.Encode(&file, image.NewGray(image.Rect(0, 0, 2, 2)))
	return file.Bytes()
}

func (c *client) upload(listing any, filename string, content []byte) *reply {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, _ := form.CreateFormFile("file", filename)
	_, _ = file.Write(content)
	_ = form.WriteField("listing_number", fmt.Sprint(listing))
	_ = form.Close()
	return c.with("Content-Type", form.FormDataContentType()).post(uploadPath, &body)
}

func TestMediaIsJudgedByContentAndComesBackWhole(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		owner.post(listingsPath, newListing)
		k := owner.mint("media:write", "listings:read")
		var photo bytes.Buffer
		check(t, jpeg.Encode(&photo, image.NewGray(image.Rect(0, 0, 2, 2)), nil))

		for contentType, content := range map[string][]byte{
			"image/png": picture(), "image/jpeg": photo.Bytes(), "application/pdf": []byte("%PDF-1.7\n%%EOF\n"),
			"video/mp4": []byte("\x00\x00\x00\x18ftypmp42\x00\x00\x00\x00mp42isom"),
		} {
			id := k.upload(" 1 ", `C:\photos\façade.txt`, content).want(201).
				has("content_type", contentType).has("size", len(content)).has("filename", "façade.txt").text("id")
			back := k.get(listingsPath+"/1/media/"+id).want(200).hasHeader("Content-Type", contentType).
				hasHeader("Content-Disposition", "attachment; filename*=utf-8''fa%C3%A7ade.txt").
				hasHeader("X-Content-Type-Options", "nosniff")
			equal(t, "the file", back.body, content)
			k.get(listingsPath + "/2/media/" + id).want(404)
			owner.mintSandbox().get(listingsPath + "/1/media/" + id).want(404)
		}
		for _, content := range []string{"", "plain text", "<html><script>alert(1)</script>", `<svg xmlns="http://www.w3.org/2000/svg"/>`, "MZ\x90\x00", "PK\x03\x04"} {
			k.upload(1, "photo.png", []byte(content)).invalid("file")
		}
		k.get(listingsPath).has("data.0.media.*.listing_number", []int{1, 1, 1, 1})

		k.upload(2, "a.png", picture()).refused(404, "not_found")
		owner.post(listingsPath+"/1/cancel", nil)
		k.upload(1, "a.png", picture()).refused(409, "conflict")
	})
}

func TestUploadLimitsAndBrokenForms(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		k := s.owner().mintSandbox("media:write", "listings:read")
		sized := func(size int) []byte { return append(picture(), make([]byte, size-len(picture()))...) }
		id := k.upload(4, "full.png", sized(20<<20)).want(201).text("id")
		equal(t, "the size read back", len(k.get(listingsPath+"/4/media/"+id).body), 20<<20)
		k.upload(4, "over.png", sized(20<<20+1)).refused(413, "payload_too_large").says("20 MiB")

		k.upload("four", "a.png", picture()).invalid("listing_number")
		k.post(uploadPath, object{"listing_number": 4}).refused(400, "bad_request").says("multipart/form-data")
		form := k.with("Content-Type", "multipart/form-data; boundary=b")
		part := func(name string) string {
			return "--b\r\nContent-Disposition: form-data; name=" + name + "\r\n\r\n4\r\n"
		}
		form.post(uploadPath, part("listing_number")+"--b--").invalid("file")
		form.post(uploadPath, strings.Repeat(part("file"), 5000)+"--b--").invalid("file")
		form.post(uploadPath, part("files")+"--b--").invalid("files")
		for _, broken := range []string{"", "no boundary here", part("file")} {
			form.post(uploadPath, broken).refused(400, "bad_request")
		}
	})
}
