"""A certificate authority for one deployment, and its broker's certificate."""

import ipaddress
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from equipoise_deploy.deployment import digest
from equipoise_deploy.errors import DeployError

# A Raspberry Pi has no clock battery, so offline it may believe in any date from 1970 on.
# The end is RFC 5280's way to say that there is none.
_VALID_FROM = datetime(1969, 12, 31, tzinfo=UTC)
_VALID_UNTIL = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)


class Certificates(NamedTuple):
    authority: str
    """What every client trusts."""
    broker: str
    """The broker's key and its certificate."""


class _Identity(NamedTuple):
    key: ec.EllipticCurvePrivateKey
    certificate: x509.Certificate

    @classmethod
    def parse(cls, text: str, file: str) -> "_Identity":
        try:
            key = serialization.load_pem_private_key(text.encode(), password=None)
            if isinstance(key, ec.EllipticCurvePrivateKey):
                return cls(key, x509.load_pem_x509_certificate(text.encode()))
        except (ValueError, TypeError):
            pass
        raise DeployError(f"credentials/{file} is damaged; restore it, or delete it for a new one")

    @property
    def public(self) -> str:
        return self.certificate.public_bytes(serialization.Encoding.PEM).decode()

    @property
    def private(self) -> str:
        key = self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        return key.decode() + self.public


def certificates(hosts: Sequence[str], keep: Callable[[str, str], str]) -> Certificates:
    """`keep` gets a file's name and new content, and returns the content to use."""

    def kept(file: str, new: _Identity) -> _Identity:
        return _Identity.parse(keep(file, new.private), file)

    authority = kept("authority.pem", _issue(None, ()))
    edition = digest(dict.fromkeys(hosts, authority.public.encode()))
    broker = kept(f"broker-{edition}.pem", _issue(authority, hosts))
    return Certificates(authority.public, broker.private)


def _issue(issuer: _Identity | None, hosts: Sequence[str]) -> _Identity:
    """A certificate for `hosts`, or with no issuer an authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    signer = issuer.key if issuer else key
    title = "Equipoise broker" if issuer else "Equipoise authority"
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])
    usage = x509.KeyUsage(
        digital_signature=True, key_cert_sign=not issuer, crl_sign=not issuer,
        content_commitment=False, key_encipherment=False, data_encipherment=False,
        key_agreement=False, encipher_only=False, decipher_only=False,
    )  # fmt: skip
    # Python 3.13 verifies strictly, and wants the usage and both key identifiers.
    extensions: list[tuple[x509.ExtensionType, bool]] = [
        (x509.BasicConstraints(ca=not issuer, path_length=None if issuer else 0), True),
        (usage, True),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False),
    ]
    if issuer:
        extensions.append((x509.SubjectAlternativeName(map(_alternative_name, hosts)), False))
        # The servers of a cluster are each other's clients.
        purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        extensions.append((x509.ExtendedKeyUsage(purposes), False))
    builder = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer.certificate.subject if issuer else subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(_VALID_UNTIL)
    )
    for extension, critical in extensions:
        builder = builder.add_extension(extension, critical)
    return _Identity(key, builder.sign(signer, hashes.SHA256()))


def _alternative_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
