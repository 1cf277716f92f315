"""What AWS knows of a request when it checks a policy, and MiniStack leaves out."""

import json

from ministack.core import iam_actions

_resource, _keys = iam_actions.extract_resource_arn, iam_actions.request_tag_context


def install():
    iam_actions.extract_resource_arn, iam_actions.request_tag_context = resource, keys


def resource(service, method, path, headers, body, query, region, account):
    if service == "ses" and "Source" in query:
        return f"arn:aws:ses:{region}:{account}:identity/{query['Source'][0].partition('@')[2]}"
    return _resource(service, method, path, headers, body, query, region, account)


def keys(service, action, body, query):
    found = _keys(service, action, body, query)
    if action == "ses:SendRawEmail":
        return found | {"ses:FromAddress": query["Source"][0]}
    if action in ("dynamodb:BatchWriteItem", "dynamodb:PutItem"):
        partitions = []
        json.loads(body, object_hook=lambda it: partitions.append(it.get("pk")) or it)
        return found | {"dynamodb:LeadingKeys": [each["S"] for each in partitions if each]}
    return found
